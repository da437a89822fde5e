// What the server sends; see views.py, verdicts.py, advice.py, tables.py, commands.py and routes.py.

type Point = [number, number];
type Places = Record<string, Point>;
/** Tail, "->" or "<->", and head. */
type Edge = [string, string, string];
/** A node's name, or an edge that is present or absent. */
type Item = string | Edge;
/** The name of a method of `Workbench` in edits.py, with its fields. */
type Edit = { op: string; [field: string]: unknown };
type Child = Node | string | false | null | undefined;

/** A change that answers a message; see `Mend` in errors.py. */
interface Mend {
  label: string;
  options: Record<string, string>;
  lines: string;
  columns: Record<string, string>;
  merges: Record<string, string>;
}
type Remark = string | { finding: string; advice: string; mends: Mend[] };

/** How a data setting is shown; see `Option` in analysis/options.py. */
interface OptionView {
  name: string;
  step: string;
  form: string;
  label: string;
  help: string;
  choices: string[];
}

interface NodeView {
  name: string;
  at: Point;
  role: string;
  description: string;
  cost: string;
  columns: string;
  is_group: boolean;
  type: string;
  seen_if: string;
}

interface EdgeView {
  edge: Edge;
  bend: Point | null;
  reason: string;
  uncertain: boolean;
  reversible: boolean;
}

interface PathView {
  text: string;
  edges: Edge[];
}

interface Condition {
  label: string;
  meaning: string;
  statement: string;
  holds: boolean;
  /** Whether a correction needs it. The others only describe the problem. */
  needed: boolean;
  path: PathView | null;
}

interface Answer {
  question: string;
  subject: string;
  title: string;
  status: string;
  headline: string;
  outcome: string;
  words: string;
}

interface Verdict {
  status: string;
  answers: Answer[];
  /** The nodes whose effect can be asked for. */
  causes: string[];
  who: string[];
  summary: string;
  advice: string;
  warnings: Remark[];
  /** A remark, if the verdict is good only because a node has no edges. */
  unlinked: string;
  notation: string;
  conditions: Condition[];
  caveat: string;
  open: PathView | null;
  blocked: PathView | null;
  stages: string[];
  candidates: string[];
}

interface View {
  text: string;
  notes: string[];
  doubts: Remark[];
  subject: Item | null;
  meaning: string;
  options: Record<string, string>;
  nodes: NodeView[];
  edges: EdgeView[];
  absent: { edge: Edge; reason: string }[];
  featureless: boolean;
  missing: string[];
  /** Names that look misspelt. */
  slips: Remark[];
  fault: string;
  verdict: Verdict | null;
}

interface Advice {
  suggestion: string;
  suggested: string[] | null;
  members: { name: string; effect: string; reason: string }[];
  notes: string[];
  fragile: { edge: Edge; status: string; path: PathView }[];
  more_fragile: boolean;
  sets: { nodes: string[]; cost: string }[];
  more_sets: boolean;
  paths: PathView[];
  more_paths: boolean;
}

/** One step of the history. `drawn` is the last text that could be read. */
interface Snapshot {
  text: string;
  drawn: string;
  places: Places;
}

interface Draft {
  tab: string;
  time: number;
  state: "open" | "closed" | "earlier";
  text: string;
  saved: string;
  revision: string;
}

interface Setup {
  name: string;
  key: string;
  folder: string;
  started_in: string;
  options: OptionView[];
  gallery: { name: string; about: string; text: string }[];
  formats: Record<string, string>;
  types: string[];
  files: InputFile[];
  most_table: number;
}

interface InputFile {
  role: string;
  name: string;
  key: string;
}

/** A flag of the command line that has a box; see `Argument` in arguments.py. */
interface Argument {
  name: string;
  part: string;
  label: string;
  help: string;
  takes: string;
  several: boolean;
  bare: boolean;
  suffix: string;
  choices: string[];
}
type Filled = Record<string, string | string[] | null>;

interface Grid {
  head: string[];
  rows: string[][];
  /** How many columns come before those with numbers, if any have numbers. */
  labels?: number;
}

interface Columns extends Grid {
  notes: Remark[];
  warnings: Remark[];
  features: string[];
}

interface Result {
  command: string;
  /** The name of the file that it wrote. */
  output: string;
  warnings: Remark[];
  printed: string;
  /** Who is missing, in numbers. */
  lead: string[];
  parts: (string | Grid)[];
}

interface Run {
  state: "running" | "done" | "failed" | "cancelled";
  label: string;
  step?: string;
  error?: Remark;
  result?: Result;
}

/** A node's place and half its size, in the drawing's pixels. */
interface Box {
  x: number;
  y: number;
  w: number;
  h: number;
}

/** A place at which an edge may turn, in the search of detours.js. */
interface Stop {
  key: string;
  at: Point;
  toll: number;
  cost: number;
  ahead: number;
  from: Stop | null;
}

/** An edge's way from centre to centre: a parabola's control point, or the turns of a detour. */
type Way = { control: Point } | { turns: Point[] };
