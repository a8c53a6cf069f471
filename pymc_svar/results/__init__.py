"""Reading, normalising and checking results, without any model."""

from pymc_svar.results.variable_dimension import avoid_clash

avoid_clash()
