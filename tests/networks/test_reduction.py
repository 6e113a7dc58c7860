import numpy as np
import pytest

import spicetherm as st

NETWORK = st.Foster([0.07, 0.152, 0.481, 0.69, 0.584, 3.223, 0.823, 2.8], np.geomspace(1e-6, 10, 8))
TIME = np.geomspace(1e-8, 1e3, 4000)


def test_one_stage_is_as_good_as_a_search():
    best = min(np.abs(st.Foster([NETWORK.rth], [x]).zth(TIME) - NETWORK.zth(TIME)).max() for x in TIME[::4])
    assert st.convert(NETWORK, stages=1).max_error == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("stages", [2, 3, 5])
def test_rth_stays_and_the_error_is_true(stages):
    result = st.convert(NETWORK, stages=stages)
    assert len(result.model.foster) == stages
    assert result.model.rth == pytest.approx(NETWORK.rth, rel=1e-14)
    assert np.abs(result.model.foster.zth(TIME) - NETWORK.zth(TIME)).max() == pytest.approx(result.max_error, rel=1e-3)


def test_cut():
    ladder = st.Cauer([1, 2, 4], [0.1, 1, 10])
    assert st.convert(ladder, cut=3).model.cauer == st.Cauer([1, 2], [0.1, 1])
    assert st.convert(ladder, cut=1.5).model.cauer == st.Cauer([1, 0.5], [0.1, 1])
    with pytest.raises(st.InputError, match="only 7"):
        st.convert(ladder, cut=8)
