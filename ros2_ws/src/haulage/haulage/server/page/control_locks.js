// Whose locks stand on a subject, and which of them this person may lift. The server has the last word.

import { operator, session } from "./session.js";

const UNNAMED = "an unnamed operator";
const twoDigits = (value) => `${value}`.padStart(2, "0");

export const timeOfDay = (unix) => new Date(unix * 1000).toLocaleTimeString([], { hourCycle: "h23" });
export function dateAndTime(unix) {
  const date = new Date(unix * 1000);
  return `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())} ${timeOfDay(unix)}`;
}

// `subject` is a truck, a road's two ends, or nothing for a stop of all.
export function locksOn({ locks }, verb, ...subject) {
  const isOn = ({ subject: a, other: b }) => [a, b].filter(Boolean).length === subject.length && subject.every((name) => name === a || name === b);
  return locks.filter((lock) => lock.verb === verb && isOn(lock));
}

export const isMine = (lock, name = operator() || UNNAMED) => lock.operator.toLowerCase() === name.toLowerCase() && (!session.shared_token || !lock.verified);
export const holdsOne = (locks) => locks.some((lock) => isMine(lock));
export const mayOverride = () => session.role === "supervisor";
// With the shared token, a person can still give the name of any holder but an account.
export const mayLift = (locks) => locks.some((lock) => isMine(lock) || mayOverride() || (session.shared_token && !lock.verified));

export const holders = (locks) => [...new Set(locks.map((lock) => lock.operator))].join(", ");
export const signature = ({ operator: name, verified, at_s, note }) =>
  `${name}${verified || name === UNNAMED ? "" : " (not verified)"}, ${dateAndTime(at_s)}${note && `: ${note}`}`;
export const signatures = (locks) => locks.map(signature).join("\n");
