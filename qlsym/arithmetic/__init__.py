"""Numbers: exact input, the rings that every recursion runs over, roots, and the precision loop."""
