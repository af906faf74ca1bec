{
  "/**": {
    "ros__parameters": {
      "site": "/run/ros_graph/quarry.geojson",
      "fleet": "/run/ros_graph/fleet.csv",
      "requests": "/run/ros_graph/requests.csv",
      "out": "/run",
      "minutes": 0.5,
      "pace": 0.0,
      "seed": 1,
      "lidar": "8",
      "weather": "clear",
      "gnss_outages": 0.0,
      "driver": "tracker",
      "whole_stack": true,
      "scan_period_s": 10.0,
      "steps_a_scan": 2,
      "token_file": "/run/ros_graph/token",
      "store": "/run/ros_graph/requests.db",
      "use_sim_time": true
    }
  },
  "/simulator": {
    "ros__parameters": {
      "use_sim_time": false,
      "radios": "/run/ros_graph/radios"
    }
  },
  "/viewer": {
    "ros__parameters": {
      "planned": true
    }
  },
  "/traffic": {
    "ros__parameters": {
      "revise": true,
      "journal": "/run/ros_graph/traffic.db"
    }
  },
  "/base_station": {
    "ros__parameters": {
      "belief_file": "/run/ros_graph/beliefs/_base.belief",
      "radio_port": "/run/ros_graph/radios/_base",
      "radio_key": "/run/ros_graph/radio.key"
    }
  },
  "/truck1/localiser": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "truck": "truck1"
    }
  },
  "/truck1/dispatch": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "truck": "truck1"
    }
  },
  "/truck1/executor": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "journal": "/run/ros_graph/truck1.custody",
      "truck": "truck1"
    }
  },
  "/truck1/paths": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "truck": "truck1"
    }
  },
  "/truck1/driver": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "gated": true,
      "planned": true,
      "truck": "truck1"
    }
  },
  "/truck1/hazards": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "belief_file": "/run/ros_graph/beliefs/truck1.belief",
      "truck": "truck1",
      "radio_port": "/run/ros_graph/radios/truck1",
      "radio_key": "/run/ros_graph/radio.key",
      "role": "active",
      "look_ahead_m": 30.0
    }
  },
  "/truck1/gate": {
    "ros__parameters": {
      "memory": "/run/ros_graph/memory",
      "planned": true,
      "hold_file": "/run/ros_graph/truck1.hold",
      "truck": "truck1"
    }
  }
}