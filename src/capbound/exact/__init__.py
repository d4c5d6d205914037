"""All that needs the law of a channel: Blahut–Arimoto, quadrature and the audit."""
