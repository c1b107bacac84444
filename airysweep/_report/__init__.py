"""Self-contained HTML reports.

`store_report` chooses the sections, and `page` puts them into the template page.html. The scripts beside it are copied
into the page: page.js sorts the table of scenes, filter.js filters it, places.js shows a map's numbers under the
pointer, and print.js fits the tables on paper.

A store with stations or demands gets a page for a client instead. `design_report` and `assumptions` give its values,
and its template is design.html.
"""
