// The alarms' sound. An urgent alarm repeats until it is acknowledged, and a warning sounds once.

const REPEAT_MS = 2500;

export class Horn {
  heard = new Set();
  soundedMs = -Infinity;

  constructor(button) {
    Object.assign(this, { button, isOn: localStorage.getItem("sound") !== "off", audio: new AudioContext() });
    // A browser makes no sound until the page has been touched.
    for (const kind of ["click", "keydown"]) addEventListener(kind, () => this.audio.resume());
    this.audio.onstatechange = () => this.showState();
    button.onclick = () => {
      if (!this.isBlocked()) this.isOn = !this.isOn;
      localStorage.setItem("sound", this.isOn ? "on" : "off");
      if (this.isOn) this.play([660]);
      this.showState();
    };
    this.showState();
  }

  isBlocked() {
    return this.isOn && this.audio.state !== "running";
  }

  showState() {
    this.button.textContent = this.isBlocked() ? "Tap for sound" : this.isOn ? "Sound on" : "Sound off";
    this.button.classList.toggle("silent", this.isBlocked() || !this.isOn);
  }

  // `alarms` are the active ones that nobody has acknowledged.
  update(alarms) {
    if (!this.isOn || this.isBlocked() || performance.now() - this.soundedMs < REPEAT_MS) return;
    if (alarms.some(({ urgent }) => urgent)) this.play([880, 660, 880, 660]);
    else if (alarms.some(({ number }) => !this.heard.has(number))) this.play([660, 660]);
    this.heard = new Set(alarms.map(({ number }) => number));
  }

  play(pitchesHz) {
    this.soundedMs = performance.now();
    pitchesHz.forEach((frequency, index) => {
      const tone = new OscillatorNode(this.audio, { type: "square", frequency });
      tone.connect(new GainNode(this.audio, { gain: 0.15 })).connect(this.audio.destination);
      tone.start(this.audio.currentTime + 0.2 * index);
      tone.stop(this.audio.currentTime + 0.2 * index + 0.15);
    });
  }
}
