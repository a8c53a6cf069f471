import numpy as np
import pytensor
import pytensor.tensor as pt

from custom_steps.compiling.interpreter import Interpreted


def test_it_agrees_with_pytensor_on_mixed_types_and_follows_shared_values():
    x, n, data = pt.vector(), pt.lscalar(), pytensor.shared(np.ones(3))
    outputs = [
        pt.reciprocal(n),
        pt.sqrt(pt.constant(3, dtype="int8")) * x,
        n / 3 + n // 3,
        pt.special.softmax(x * data)[::-1],
        pt.switch(x > 0, pt.log(x), n).sum(),
        (x > 0).sum(),
    ]
    ours, theirs = (
        Interpreted([x, n], outputs),
        pytensor.function([x, n], outputs, mode="FAST_COMPILE"),
    )
    for scale in (1.0, 2.0):
        data.set_value(np.full(3, scale))
        arguments = np.array([0.5, -1.0, 2.0]), np.array(4)
        for found, expected in zip(ours(*arguments), theirs(*arguments), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-7, strict=True)
