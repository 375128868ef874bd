"""The stoch-cbf command."""

from stoch_cbf_ros.threads import limit_maths_threads

limit_maths_threads()
