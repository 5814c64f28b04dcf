"""``qlsym verify``: the claims or reference values in some files."""

import argparse
import json

from qlsym.verification.report import verify_file


def run(options: argparse.Namespace) -> int:
    reports = {path: verify_file(path) for path in options.files}
    several = len(options.files) > 1
    if options.json:
        documents = [{"file": path} | report.as_json() for path, report in reports.items()]
        print(json.dumps(documents if several else documents[0], indent=2))
    else:
        print("\n\n".join(f"== {path}\n" * several + str(report) for path, report in reports.items()))
    return max(report.exit_status for report in reports.values())
