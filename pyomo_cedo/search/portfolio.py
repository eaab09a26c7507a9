from .restarts import restart_until_confirmed


def run_portfolio(workshop, monitor, executor):
    restart_until_confirmed(workshop, monitor)
