apiVersion: 1
providers:
  - {name: humpctl, type: file, options: {path: /etc/grafana/dashboards}}
