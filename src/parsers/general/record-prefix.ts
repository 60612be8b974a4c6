import { OP } from "../../model/record.js";
import { ByteIndex } from "../../util/byte-index.js";
import { ASCII, digitsEnd, findByte, isDigit, numberAt } from "../ascii.js";
import { GAP, TIMESTAMP } from "../timestamps.js";

const { SPACE, TAB } = ASCII;

const OWN_OPERATION = new Map([
  ["Query", OP.QUERY],
  ["Connect", OP.CONNECT],
  ["Quit", OP.QUIT],
  ["Init DB", OP.INIT_DB],
  ["Prepare", OP.PREPARE],
  ["Execute", OP.EXECUTE],
  ["Bulk_execute", OP.BULK_EXECUTE],
  ["Change user", OP.CHANGE_USER],
  ["Reset connection", OP.RESET_CONNECTION],
  ["Reset Connection", OP.RESET_CONNECTION],
]);
/** The protocol's other commands. They are stored as COMMAND, with their name at the start of the text. */
const OTHER_COMMANDS = (
  "Connect Out,Field List,Create DB,Drop DB,Refresh,Shutdown,Statistics,Processlist,Kill,Debug,Ping,Time,Sleep," +
  "Delayed insert,Binlog Dump GTID,Binlog Dump,Table Dump,Register Slave,Register Replica,Long Data,Close stmt," +
  "Reset stmt,Set option,Fetch,Daemon,Error,Slave_worker,Slave_IO,Slave_SQL"
).split(",");

const COMMAND_NAMES = [...OTHER_COMMANDS, ...OWN_OPERATION.keys()];
const COMMAND_CODES = ByteIndex.of(COMMAND_NAMES.map((name) => [name, OWN_OPERATION.get(name) ?? OP.COMMAND]));

const ANY_PREFIX = new RegExp(
  String.raw`^(?:(${TIMESTAMP})(?:${GAP}|\t){0,16}|\t\t${GAP}{0,8}|(?:${GAP}|\t){8,40})(\d{1,15})${GAP}(${COMMAND_NAMES.join("|")})(?:\t|${GAP}{1,12}|(?=\r?\n|$))`,
);
const LONGEST_PREFIX = 100;

/** The start of a general-log record: perhaps a timestamp, then the connection id and the command. One object is reused. */
export class RecordPrefix {
  /** Empty where the record inherits the time. */
  timestamp = "";
  connectionId = 0;
  operation = 0;
  commandStart = 0;
  argumentStart = 0;

  /** Reads the line from `start` to `end`, and returns whether it begins a record. */
  read(bytes: Buffer, view: DataView, start: number, end: number): boolean {
    const first = bytes[start];
    if (first === TAB && bytes[start + 1] === TAB && this.readWithoutTimestamp(bytes, view, start + 2, end))
      return true;
    return (first === TAB || first === SPACE || isDigit(first)) && this.readAny(bytes, start, end);
  }

  private readWithoutTimestamp(bytes: Buffer, view: DataView, start: number, end: number): boolean {
    let idStart = start;
    while (bytes[idStart] === SPACE) idStart++;
    const idEnd = digitsEnd(bytes, idStart, end);
    if (idEnd === idStart || idEnd - idStart > 15 || bytes[idEnd] !== SPACE) return false;
    const commandEnd = findByte(bytes, TAB, idEnd + 1, end);
    this.operation = COMMAND_CODES.find(view, idEnd + 1, commandEnd);
    this.timestamp = "";
    this.connectionId = numberAt(bytes, idStart, idEnd);
    this.commandStart = idEnd + 1;
    this.argumentStart = commandEnd + 1;
    return this.operation >= 0 && commandEnd < end;
  }

  private readAny(bytes: Buffer, start: number, end: number): boolean {
    const prefix = ANY_PREFIX.exec(bytes.toString("latin1", start, Math.min(end, start + LONGEST_PREFIX)));
    if (!prefix) return false;
    const [whole, timestamp = "", id, command = ""] = prefix;
    this.timestamp = timestamp;
    this.connectionId = Number(id);
    this.operation = OWN_OPERATION.get(command) ?? OP.COMMAND;
    this.commandStart = start + whole.lastIndexOf(command);
    this.argumentStart = start + whole.length;
    return true;
  }
}
