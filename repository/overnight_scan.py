from artiq.experiment import BooleanValue, EnvExperiment, StringValue

from taskseq_core.lab import NightExperiment


class OvernightScan(NightExperiment, EnvExperiment):
    """Overnight plan

    The scans and recalibrations of a TOML plan. Each point goes into a journal at once, so a night
    that is stopped in any way can be resumed. It ends with a report.
    """

    def build(self) -> None:
        self.plan_argument(
            "A TOML file in the master's folder; empty for a short trial night. To list a new one, "
            "press Recompute all arguments."
        )
        self.setattr_argument(
            "resume", BooleanValue(False), "Night", "Go on with the plan's latest night"
        )
        self.setattr_argument(
            "journal", StringValue(""), "Files", "To resume an earlier night, name its journal"
        )
        self.setattr_argument(
            "out",
            StringValue("results"),
            "Files",
            "Journals and reports go into the folder nights inside this one",
        )
        self.setattr_argument(
            "submitted",
            StringValue(""),
            "Files",
            "Leave it empty: `taskseq schedule` sends the checked plan in here",
        )
