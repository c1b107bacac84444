name: sites
description: One scene for each row of a spreadsheet.
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  blockers: [{kind: knife_edge, blocks: left}]
table: sites.csv
summary:
  tables:
    - table: scenes
      columns: [site, floor, focusing.sum_rate, airy.sum_rate, outcome]
