"""What a result amounts to: the findings, the advice and the money, for every view and export."""
