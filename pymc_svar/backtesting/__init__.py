"""Out-of-sample studies, which both sample and analyse."""
