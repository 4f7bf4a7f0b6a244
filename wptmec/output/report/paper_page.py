from wptmec.studies.display.findings import paper_page as paper_page
