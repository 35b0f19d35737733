"""A slicing xApp around an exported policy: KPM reports in, PRB quotas out.

It needs only onnxruntime and NumPy. It has run against our simulator, and never against a real
RIC. docs/export.md says what connecting it to srsRAN's oran-sc-ric takes.

    slice-env export pretrained --game xapp --out policy.onnx
"""

import json
import time

import numpy as np
import onnxruntime


class SlicingXapp:
    """`e2sm_rc` is that of oran-sc-ric's `xAppBase`.

    Its quota is addressed to a UE. So `targets` maps each of the policy's `row_names`, such as
    "urllc", to the id of an E2 node and that of a UE of the slice.
    """

    def __init__(self, model, e2sm_rc, targets, clock=time.time):
        self.session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
        metadata = self.session.get_modelmeta().custom_metadata_map
        self.about = {key: json.loads(value) for key, value in metadata.items()}
        self.e2sm_rc, self.clock = e2sm_rc, clock
        self.targets = [targets[row] for row in self.about["row_names"]]
        # A row has the KPMs, the three ratios in force, and the slice's SLA.
        self.table = np.array(self.about["idle_observation"], np.float32)
        self.kpms = slice(len(self.about["kpms"]))
        self.ratios = slice(self.kpms.stop, self.kpms.stop + 3)
        self.sent = [(-np.inf, self.table[:, self.ratios].copy())]  # (in force from, ratios)
        self.latest_report_s = -np.inf
        self.state = {  # of a recurrent policy
            state.name: np.zeros([1, *state.shape[1:]], np.float32)
            for state in self.session.get_inputs()[1:]
        }

    def start(self):
        """Set the ratios for the time until the first report."""
        self._decide()

    def on_report(self, end_s, report):
        """`report[row][kpm]` covers the period that ended at `end_s`, on the clock's time.

        One that is incomplete, out of order or a period old leaves the ratios as they are.
        """
        kpms, rows = self.about["kpms"], self.about["row_names"]
        values = np.array([[report.get(row, {}).get(kpm) for kpm in kpms] for row in rows], float)
        is_late = end_s <= self.latest_report_s or self.clock() - end_s >= self.about["step_s"]
        if is_late or not np.isfinite(values).all():
            return
        while len(self.sent) > 1 and self.sent[1][0] < end_s - 1e-6:
            del self.sent[0]
        self.table[:, self.kpms], self.table[:, self.ratios] = values, self.sent[0][1]
        self.latest_report_s = end_s
        self._decide()

    def _decide(self):
        inputs = {"observation": self.table.reshape(1, -1)} | self.state
        ratios, *state = self.session.run(["ratios", *(f"next_{n}" for n in self.state)], inputs)
        ratios, self.state = ratios.reshape(-1, 3), dict(zip(self.state, state, strict=True))
        # Minima that fall go first, so that those of a cell never sum to more than 100.
        for row in np.argsort(ratios[:, 1] - self.sent[-1][1][:, 1]):
            dedicated, minimum, maximum = ratios[row].tolist()
            self.e2sm_rc.control_slice_level_prb_quota(
                *self.targets[row],
                min_prb_ratio=minimum,
                max_prb_ratio=maximum,
                dedicated_prb_ratio=dedicated,
                ack_request=1,
            )
        self.sent.append((self.clock() + self.about["control_delay_ms"] / 1000, ratios))
