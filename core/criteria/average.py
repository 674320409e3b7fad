"""The long-run average reward. From every state, and whatever the chain structure,

min d(x, f(x))  ≤  gain of f  ≤  optimal gain  ≤  max d(x, a).
"""

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate


class Average(Criterion):
    name = "average"

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        lower, upper = certificate.lower.min(keepdims=True), certificate.upper.max(keepdims=True)
        return Answer.between(certificate.policy, certificate.bias, lower, upper)


AVERAGE = Average()
