"""Everything in stored/v1 was written by commit 233b18a, and must keep opening. Never write it again."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import channels
import codes
import receivers
from codes import PPMCode, PSKHadamardCode
from oracles import close
from receivers import DolinarNaive, MeasuredDetector, OnOff, Receiver, VacuumOrPulse
from studies import envelope, sweep

STORED = Path(__file__).parent / "stored" / "v1"
RECEIVERS = pickle.loads((STORED / "receivers.pickle").read_bytes())
NAMES = {**vars(channels), **vars(codes), **vars(receivers)}


@pytest.mark.parametrize(("receiver", "text", "rate"), RECEIVERS, ids=range(len(RECEIVERS)))
def test_pickles(receiver, text, rate):
    fresh = eval(text, NAMES)
    assert len({receiver, fresh, pickle.loads(pickle.dumps(receiver)), copy.deepcopy(receiver)}) == 1
    assert repr(receiver) == repr(fresh)
    assert receiver.rate(0.2) == close(rate, 1e-8)
    assert sweep(receiver, 0.2, vary={"eta": [1]}).equals(sweep(fresh, 0.2, vary={"eta": [1]}))


def test_a_pickled_estimate():
    assert pickle.loads((STORED / "estimate.pickle").read_bytes()) == receivers.Estimate(0.5, 0.25, 0.75)


def test_a_file_of_counts():
    (pickled,) = (r.detector for r, _, _ in RECEIVERS if isinstance(r.detector, MeasuredDetector))
    assert MeasuredDetector.from_csv(STORED / "simulated_counts.csv") == pickled


def test_a_saved_sweep():
    saved = pd.read_csv(STORED / "sweep.csv")
    named = {
        "joint": Receiver(PSKHadamardCode(16, 3), VacuumOrPulse(DolinarNaive())),
        "click": Receiver(PPMCode(4), OnOff()),
    }
    fresh = sweep(
        named, np.geomspace(1e-3, 0.1, 4), vary={"length": [8, 64]}, quantities=["error_probability"]
    )
    assert set(saved) <= set(fresh)
    for column in ("rate", "photon_efficiency", "error_probability"):
        assert fresh[column].to_numpy() == close(saved[column])
    assert len(envelope(pd.concat([saved, fresh]))) == len(envelope(fresh))
    assert envelope(saved).length.tolist() == envelope(fresh).length.tolist()
