"""What `realoption learn` adds to the certificate of a storage problem."""

from dataclasses import replace

from agents.app.certified_learning import CertifiedRun, with_estimates
from agents.app.kinds.storage.findings import Findings
from agents.app.kinds.storage.trading import Trading
from agents.app.reports.report import Report
from agents.scoring.certificate import Certificate

#: About the levels at which the exact solution is read, for each decision of an episode.
_LEVELS = 64


class StorageLearning(CertifiedRun):
    @property
    def numbers_in_episode(self) -> int:
        return int(len(self.problem.contract.dates) * (self.problem.paths.dimension + _LEVELS))

    def with_details(self, report: Report, certificate: Certificate) -> Report:
        assert self.specification is not None
        value = certificate.lower, certificate.lower_error
        trading = Trading(self.agent, self.problem, value, self.seed)
        parts = {"intrinsic value": trading.intrinsic, "extrinsic value": trading.extrinsic}
        report = with_estimates(report, certificate, parts)
        found = Findings(trading, self.specification)
        return replace(
            report,
            format="storage-learning",
            body={**report.body, "value": certificate.lower, **found.body()},
            lead=f"{report.lead} {found.lead()}",
            tables={**report.tables, **found.tables()},
            panels=found.panels,
            notes=[*report.notes, *found.notes()],
        )
