# A truck's nodes, in `demo` and in the launch files.
# $(var state) is a folder that outlives a restart, and $(var name) is the truck's namespace.
/*/*:
  ros__parameters:
    memory: $(var state)/memory
/**/driver:
  ros__parameters:
    gated: true
    planned: true
/**/gate:
  ros__parameters:
    planned: true
    needs_speed_limit: true
    hold_file: $(var state)/$(var name).hold
/**/executor:
  ros__parameters:
    journal: $(var state)/$(var name).custody
/**/dispatch:
  ros__parameters:
    token_file: $(var state)/token
/**/hazards:
  ros__parameters:
    belief_file: $(var state)/beliefs/$(var name).belief
