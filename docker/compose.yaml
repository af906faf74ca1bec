# A site and three trucks, each on a computer of its own, on a simulated mine.
#
#   docker compose -f docker/compose.yaml up --build
#   docker compose -f docker/compose.yaml down --volumes    # before the next shift
name: haulage

x-computer: &computer
  image: haulage
  pull_policy: never
  init: true
  stop_grace_period: 40s
  restart: unless-stopped
  shm_size: 256m
  cap_drop: [ALL]
  networks: [mine]
  environment:
    ROS_DOMAIN_ID: "42"

x-truck: &truck
  <<: *computer
  depends_on: [site]
  volumes:
    - /var/lib/haulage
    - token:/var/lib/haulage-token:ro

services:
  site:
    <<: *computer
    build: {context: .., dockerfile: docker/Dockerfile}
    pull_policy: build
    ports: ["127.0.0.1:8642:8642"]
    volumes:
      - /var/lib/haulage
      - token:/var/lib/haulage-token
    command: >-
      ros2 launch haulage_bringup site.launch.py requests:=config/requests/dapai.csv
      use_sim_time:=true server:=http://site:8642
      state:=/var/lib/haulage token_file:=/var/lib/haulage-token/token

  truck1:
    <<: *truck
    command: >-
      ros2 launch haulage_bringup truck.launch.py truck:=truck1
      use_sim_time:=true server:=http://site:8642
      state:=/var/lib/haulage token_file:=/var/lib/haulage-token/token

  truck2:
    <<: *truck
    command: >-
      ros2 launch haulage_bringup truck.launch.py truck:=truck2
      use_sim_time:=true server:=http://site:8642
      state:=/var/lib/haulage token_file:=/var/lib/haulage-token/token

  truck3:
    <<: *truck
    command: >-
      ros2 launch haulage_bringup truck.launch.py truck:=truck3
      use_sim_time:=true server:=http://site:8642
      state:=/var/lib/haulage token_file:=/var/lib/haulage-token/token

  simulator:
    <<: *computer
    restart: "no"
    depends_on: [site]
    volumes: ["results:/var/lib/haulage"]
    command: >-
      ros2 launch haulage_bringup simulation.launch.py stack:=false fleet:=dapai
      pace:=1 minutes:=60 out:=/var/lib/haulage

networks:
  mine:

volumes:
  token:
  results:
