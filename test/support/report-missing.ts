import { lacks, SERVICES } from "./services.js";

export default function reportMissing() {
  const notes = Object.entries(SERVICES)
    .filter(([program]) => lacks(program))
    .map(([program, command]) => `The tests on a real ${program} need it installed: ${command}`);
  if (notes.length > 0 && process.env.CI) throw new Error(notes.join("\n"));
  return () => {
    for (const note of notes) console.warn(`Skipped. ${note}`);
  };
}
