"""Why a bound broke or cars collided, and the notes that say so."""
