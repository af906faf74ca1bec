// A worker that paces the control room. A browser slows a hidden tab's own timers, and its alarms must still sound.

setInterval(() => postMessage(null), 400);
