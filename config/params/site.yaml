# The site's nodes, in `demo` and in the launch files.
# $(var state) is a folder that outlives a restart.
/traffic:
  ros__parameters:
    revise: true
    journal: $(var state)/traffic.db
/request_server:
  ros__parameters:
    store: $(var state)/requests.db
    token_file: $(var state)/token
/base_station:
  ros__parameters:
    belief_file: $(var state)/beliefs/_base.belief
/viewer:
  ros__parameters:
    planned: true
