# From the root of the repository: docker build -f docker/Dockerfile -t haulage .
FROM ros:jazzy-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# Ubuntu drops a version when it has a newer one, so a pin here would soon stop the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libegl1 libgl1 libusb-1.0-0 python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 --groups dialout haulage \
    && install -d -o haulage -g haulage /opt/haulage /var/lib/haulage /var/lib/haulage-token

USER 10001
WORKDIR /opt/haulage
COPY --chown=haulage:haulage . .

# This installs the pinned libraries, builds the workspace, and compiles the trucks' kernels.
# hadolint ignore=SC1091
RUN source /opt/ros/jazzy/setup.bash \
    && PIP_NO_CACHE_DIR=1 ./run exec python -m haulage_ros.bringup.warm_up xg90g

# On SIGTERM, launch leaves at once, and its nodes get no time to close their files.
STOPSIGNAL SIGINT
ENTRYPOINT ["/ros_entrypoint.sh", "/opt/haulage/run", "exec"]
CMD ["ros2", "launch", "haulage_bringup", "simulation.launch.py"]
