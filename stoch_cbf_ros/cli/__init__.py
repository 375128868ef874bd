"""The stoch-cbf command."""

from stoch_cbf_ros.core.threads import limit_maths_threads

limit_maths_threads()
