"""All that draws. Each figure is made from the data of a run, a study, a map or a fit."""
