name: slackAlert
triggers:
  - event: alertRaised
steps:
  post:
    type: http
    with:
      url: https://hooks.example.com/alerts
      body: { text: "Alert: {{ input.message }}" }
edges:
  - { from: start, event: alertRaised, to: post }
  - { from: post, to: end }
