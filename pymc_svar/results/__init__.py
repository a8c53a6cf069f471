"""Reading, normalising and checking results, without any model."""

from pymc_svar.results.concatenation import fill_coordinates_in_concat
from pymc_svar.results.variable_dimension import avoid_clash

avoid_clash()
fill_coordinates_in_concat()
