"""The command that serves emulated instruments."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hotbed.cli.campaigns import CampaignFile, RigFile
from hotbed.cli.output import print_table, printable
from hotbed.cli.tracing import Trace
from hotbed.core.errors import InputError
from hotbed.core.shell import shell_command

_MOST_BAD_PERCENT = 50


def emulate(
    campaign: CampaignFile,
    rig: RigFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The rig file to write.")
    ] = Path("rehearsal.toml"),
    bad_replies: Annotated[
        float, typer.Option(metavar="PERCENT", help="Drop, delay or garble this share of replies.")
    ] = 0.0,
    trace: Trace = False,
) -> None:
    """Emulate a rig's instruments, to rehearse a campaign. They run until Ctrl-C."""
    from hotbed.core.settings import read_toml
    from hotbed.devices import load_rig_settings
    from hotbed.devices.emulators import Emulators
    from hotbed.plans import load_campaign

    if not 0 <= bad_replies <= _MOST_BAD_PERCENT:
        raise InputError(f"--bad-replies: give a percentage from 0 to {_MOST_BAD_PERCENT}")
    sample = load_campaign(campaign, load_rig_settings(rig)).sample
    tables = {} if rig == "sim" else read_toml(Path(rig))
    with Emulators(tables, Path(rig), bad_replies / 100) as emulators:
        emulators.sim.load_sample(sample.record())
        emulators.write_rig_file(output)
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            rows = [(served.device, served.driver, served.port) for served in emulators.served]
            print_table(("device", "driver", "emulated on"), rows)
            rig_option = shell_command("--rig", output)
            files = f"{shell_command(campaign)} {rig_option}"
            print("\nIn another terminal:")
            print(printable(f"  hotbed check {files}"))
            print(printable(f"  hotbed run {files} --data rehearsal-data"))
            print(printable(f"  hotbed commission {rig_option} --data rehearsal-data"))
            print("Ctrl-C stops the emulators.")
            sys.stdout.flush()
            while True:
                time.sleep(1.0)
        signal.signal(signal.SIGTERM, before)
    counts = emulators.noise.counts
    print(
        f"\nSent {counts.total():,} replies, {counts.total() - counts['sound']:,} of them spoilt."
    )
    print(f"Harm to the simulated rig: {', '.join(emulators.sim.violations) or 'none'}.")
