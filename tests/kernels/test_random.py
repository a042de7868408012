import jax
import numpy as np
from jax.extend.random import threefry_2x32

from wasting.engine import keys
from wasting.kernels.random import threefry, uniform


def test_threefry_gives_jax_s_own_bits():
    key, counters = np.array([7, 2**32 - 1], np.uint32), np.arange(2**18, dtype=np.uint32) * 16_001
    ours = jax.jit(threefry)(key, *counters.reshape(2, -1))
    assert (np.concatenate(ours) == threefry_2x32(key, counters)).all()


def test_uniforms_stay_inside_the_unit_interval(engine):
    uniforms = np.sort(jax.jit(uniform)(np.array([0, 2**31 - 1, 2**31, 2**32 - 1], np.uint32)))
    assert list(uniforms * 2**32) == [0.5, 2**31 - 0.5, 2**31 + 0.5, 2**32 - 0.5]


def test_a_host_draw_depends_on_its_index_alone():
    whole = keys.uniforms(1, "x", draws=range(100))
    assert (keys.uniforms(1, "x", draws=range(37, 100)) == whole[37:]).all()
