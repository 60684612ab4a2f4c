"""Every Redis key, script and stream, and the embedded server.

No script spans two flights, or a flight and a stream, so that Redis Cluster can spread the flights
over its nodes. A write is therefore several steps: store, announce, queue. Each can be repeated
safely, the acknowledgement comes last, and the workers' sweep finishes what a crash left undone.
"""
