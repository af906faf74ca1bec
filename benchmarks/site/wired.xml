<?xml version="1.0" encoding="UTF-8"?>
<!-- The simulator's scans come to a truck over UDP, and must fit the socket's buffer. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="wired" is_default_profile="true">
    <rtps>
      <listenSocketBufferSize>4194304</listenSocketBufferSize>
    </rtps>
  </participant>
</profiles>
