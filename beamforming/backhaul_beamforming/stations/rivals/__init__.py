"""The algorithms of other papers, as coroutines: WMMSE, ADMM, team MMSE and the linear schemes."""
