# Runs ClickHouse's own HTTP handler, users and grants out of a chdb library, until standard input closes.
# Usage: python3 clickhouse-main.py LIBRARY FOLDER
import ctypes
import os
import sys
import threading

library, folder = ctypes.CDLL(sys.argv[1]), sys.argv[2]
threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()


def call(function, *words):
    words = [word.encode() for word in ("clickhouse", f"--config-file={folder}/config.xml", *words)]
    function(len(words), (ctypes.c_char_p * (len(words) + 1))(*words))


# The library of 25.8 holds the whole server. Later ones hold only clickhouse-local, which has learnt to listen.
SERVER = "_Z25mainEntryClickHouseServeriPPc"
FOR_EVER = "SELECT sleepEachRow(1) FROM system.numbers SETTINGS max_block_size = 1 FORMAT Null"
if hasattr(library, SERVER):
    call(getattr(library, SERVER))
else:
    call(library.chdb_query_cmdline, f"--path={folder}/data", f"--query=SYSTEM START LISTEN HTTP; {FOR_EVER}")
os._exit(1)
