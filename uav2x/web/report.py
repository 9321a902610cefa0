"""Writes summary.json and report.html from what a run folder holds."""

import json
import math
from collections import deque

from uav2x.record.run_folder import RunFolder
from uav2x.record.summary import Summary
from uav2x.scenario.expand import expand
from uav2x.web.page import describe, is_shown, render, to_json
from uav2x_common.disk import write_whole

MAX_SLOTS_BYTES = 40e6  # A run with a larger record shows every n-th slot.
MAX_EVENTS = 5000


def write_report(folder: RunFolder) -> Summary:
    summary = folder.summarise()
    write_whole(folder.summary_file, json.dumps(summary, indent=1) + "\n")
    write_whole(folder.report_file, report_page(folder, summary))
    return summary


def report_page(folder: RunFolder, summary: Summary) -> str:
    last = summary["slots"] - 1
    stride = max(math.ceil(folder.slots_file.stat().st_size / MAX_SLOTS_BYTES), 1)
    slots, flown_m = [], []
    for record in folder.slots():
        if record.slot % stride == 0 or record.slot == last:
            slots.append(to_json(record))
            flown_m += [uav.position_m for uav in record.uavs if uav.route and uav.position_m]
    events = list(deque(filter(is_shown, folder.events()), maxlen=MAX_EVENTS))
    run = describe(expand(folder.scenario()), flown_m)
    rest = to_json({"run": run, "summary": summary, "events": events})
    return render(f'{{"slots":[{",".join(slots)}],{rest[1:]}')
