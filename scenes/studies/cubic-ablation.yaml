name: cubic-ablation
description: What the cubic term is worth, on the campaign's rows.
include: blockers
schemes: [focusing, airy_b0, airy]
summary:
  scheme: airy
  baseline: airy_b0
  tables:
    - table: gaps
      title: What a free B gains over B = 0
      where: not (airy.on_search_limit or airy_b0.on_search_limit)
      published: on the paper's own rows, a median of 0.0012, and 1 of 86 reaches 0.30.
    - table: scenes
      title: Rows on a search limit, left out above
      where: airy.on_search_limit or airy_b0.on_search_limit
      columns: [scene, stratum, family, airy_b.0, airy_f.0, gain, outcome]
