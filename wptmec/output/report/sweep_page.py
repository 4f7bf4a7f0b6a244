from wptmec.studies.display.sweep_page import sweep_page as sweep_page
