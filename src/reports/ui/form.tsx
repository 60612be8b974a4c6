import { LOG_KINDS } from "../../model/record.js";
import { SEVERITIES } from "../../model/results.js";
import { shown } from "../html/parts.js";
import { type Address, hrefTo } from "./address.js";
import type { Field } from "./visit.js";

type Choices = [value: string, label: string][];
type Input = { label: string; example: string } | { label: string; choices: Choices };

const asChoices = (values: readonly string[]): Choices => values.map((value) => [value, shown(value, 80)]);

function inputsFor(servers: readonly string[]): Record<Field, Input> {
  return {
    server: { label: "Server", choices: [["", "all"], ...asChoices(servers)] },
    from: { label: "From", example: "YYYY-MM-DD hh:mm" },
    to: { label: "To", example: "YYYY-MM-DD hh:mm" },
    user: { label: "User", example: "name or name@host" },
    table: { label: "Table", example: "database.table" },
    text: { label: "Text", example: "any part of it" },
    log: { label: "Log", choices: [["", "all"], ...asChoices(LOG_KINDS)] },
    order: { label: "First", choices: [["", "newest"], ...asChoices(["oldest"])] },
    severity: { label: "At least", choices: [["", "info"], ...asChoices(SEVERITIES.slice(1))] },
    show: { label: "Show", choices: [["", "not acknowledged"], ...asChoices(["all"])] },
  };
}

/** These say which query, rule or session a view is about, and stay when its form is sent. */
const KEPT = ["name", "rule", "connection"];

type FormProps = { address: Address; fields: readonly Field[]; servers: readonly string[] };

export function Form({ address, fields, servers }: FormProps) {
  const inputs = inputsFor(servers);
  return (
    <form action={hrefTo(address.path)}>
      {KEPT.map(
        (name) => address.text(name) && <input key={name} type="hidden" name={name} value={address.text(name)} />,
      )}
      {fields.map((name) => {
        const [input, value] = [inputs[name], address.text(name) ?? ""];
        return (
          <div key={name}>
            <label for={name}>{input.label}</label>
            {"choices" in input ? (
              <select id={name} name={name}>
                {input.choices.map(([choice, label]) => (
                  <option key={choice} value={choice} selected={choice === value}>
                    {label}
                  </option>
                ))}
              </select>
            ) : (
              <input id={name} name={name} value={value} placeholder={input.example} autocomplete="off" />
            )}
          </div>
        );
      })}
      <button type="submit">Show</button>
    </form>
  );
}
