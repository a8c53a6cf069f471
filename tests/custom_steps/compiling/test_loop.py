import pytensor.tensor as pt
import pytest

from custom_steps.compiling.graphs import precomputed, repeat
from custom_steps.compiling.loop import write_loop


@precomputed(1)
def doubled(values):
    return (2 * values,)


def in_an_inner_loop(state):
    return repeat(lambda values: ([doubled(values)], values.sum() > 0), [state])[0]


@pytest.mark.parametrize("update", [doubled, in_an_inner_loop])
def test_a_precomputed_function_of_the_state_is_an_error(update):
    state = pt.vector()
    with pytest.raises(ValueError, match="`doubled` would run inside the loop"):
        write_loop([state], [], [update(state)], [])
