"""Link state and counters, streamed or polled from routers."""
