version: 1
telemetry: {traffic: declared}
reoptimise: {mode: 'off', average_changes: 0.001, burst: 10000h, gap_weight: 1000000000}
