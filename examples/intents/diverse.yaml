# One broadcast, sent twice, so that no single cut can stop both feeds.
version: 1
intents:
  - name: feed-a
    from: lon
    to: zrh
    class: qos2  # at most 62 ms, priority 200
    match: {prefixes: [198.51.100.64/29], dscp: [cs4]}
    bandwidth: 600M

  - name: feed-b
    from: lon
    to: zrh
    class: qos2
    match: {prefixes: [198.51.100.72/29], dscp: [cs4]}
    bandwidth: 600M
    disjoint_from: [feed-a]

  - name: talkback
    from: zrh
    to: lon
    class: qos3  # at most 150 ms, and survives one failure
    match: {dscp: [cs4]}
    bandwidth: 10M
    max_loss: 0.01%
