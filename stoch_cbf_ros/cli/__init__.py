"""The stoch-cbf command.

Each subcommand has a module of its name, whose `run` takes the parsed arguments and returns an
`Answer`. Only the module of the subcommand that was asked for is imported.
"""

from stoch_cbf_ros.core.threads import limit_maths_threads

limit_maths_threads()
