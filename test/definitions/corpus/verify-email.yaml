name: verifyEmail
steps:
  mail: { type: activity, with: { name: sendMail, input: { to: "${input.email}", link: "${steps.confirm}" } } }
  confirm: { type: resumeLink, with: { timeout: 1d } }
edges:
  - { from: start, to: mail }
  - { from: mail, to: confirm }
  - { from: confirm, event: resumed, to: end, data: verified }
  - { from: confirm, event: timeout, to: end, data: expired }
