const MAX_PROBLEMS = 50;
const MAX_NAMES = 50;
const MAX_ROWS_NAMED = 10;
const MAX_VALUE_LENGTH = 80;
/** A shifted row can put a hash or key in any column. */
const LOOKS_SECRET = /[\da-f]{32}|\$(2[aby]|argon2\w*|[PH]|\d+)\$|[\dA-Z+/]{40}|\b[A-Z2-7]{32}\b/i;

export interface Problem {
  row: number;
  /** Set for a row of a file that is joined to the main one. */
  file?: string;
  column?: string;
  /** Left out for a secret. */
  value?: unknown;
  message: string;
}

export const count = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/** Escapes control characters, so that a file cannot write to the terminal. */
export function show(value: unknown): string {
  const text = JSON.stringify(value).replace(/\p{C}/gu, (char) => `\\u{${(char.codePointAt(0) ?? 0).toString(16)}}`);
  if (LOOKS_SECRET.test(text)) return '(not shown)';
  return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
}

/** What an import has to say. Its size does not grow with the file. */
export class Report {
  readonly limit = MAX_PROBLEMS;
  total = 0;
  private readonly problems: Problem[] = [];
  private readonly plainNotes = new Set<string>();
  private readonly rowNotes = new Map<string, { rows: number[]; total: number; last?: number }>();
  private readonly columnNotes = new Map<string, Set<string>>();
  private readonly files: { name: string; offset: number }[] = [];

  /** For several files, whose rows are numbered as one list: the rows after `offset` are in this one. */
  startFile(name: string, offset: number): void {
    this.files.push({ name, offset });
  }

  /** A row's number in its own file. */
  rowName(row: number): string {
    const file = this.files.findLast(({ offset }) => offset < row);
    return file ? `${row - file.offset} of ${file.name}` : String(row);
  }

  /** Keeps the problems of the earliest rows. */
  problem(problem: Problem): void {
    this.total += 1;
    this.problems.splice(this.problems.findLastIndex(({ row }) => row <= problem.row) + 1, 0, problem);
    this.problems.splice(MAX_PROBLEMS);
  }

  /** Counts problems that were found past `limit`, and so are not described. */
  countUnlisted(problems: number): void {
    this.total += problems;
  }

  note(text: string): void {
    this.plainNotes.add(text);
  }

  noteRow(text: string, row: number): void {
    const entry = this.rowNotes.get(text) ?? { rows: [], total: 0 };
    if (entry.last === row) return;
    entry.last = row;
    if (++entry.total <= MAX_ROWS_NAMED) entry.rows.push(row);
    this.rowNotes.set(text, entry);
  }

  noteColumn(text: string, column: string): void {
    const names = this.columnNotes.get(text) ?? new Set<string>();
    if (names.size <= MAX_NAMES) names.add(column);
    this.columnNotes.set(text, names);
  }

  notes(): string[] {
    const columns = [...this.columnNotes].map(([text, names]) => {
      const list = [...names].slice(0, MAX_NAMES).map(show).join(', ');
      return `${text}: ${list}${names.size > MAX_NAMES ? ' and more' : ''}.`;
    });
    const rows = [...this.rowNotes].map(([text, { rows, total }]) => {
      const more = total > rows.length ? ` and ${(total - rows.length).toLocaleString('en')} more` : '';
      return `${total === 1 ? 'Row' : 'Rows'} ${rows.map((row) => this.rowName(row)).join(', ')}${more}: ${text}`;
    });
    return [...this.plainNotes, ...columns, ...rows];
  }

  problemLines(): string[] {
    const rest = this.total - this.problems.length;
    const lines = this.problems.map((problem) => this.describe(problem));
    return [...lines, ...(rest > 0 ? [`… and ${count(rest, 'more problem')}.`] : [])];
  }

  private describe({ row, file, column, value, message }: Problem): string {
    const name = file === undefined ? this.rowName(row) : `${row} of ${file}`;
    const where = column === undefined ? '' : `, column ${show(column)}`;
    return `Row ${name}${where}${value === undefined ? '' : `, value ${show(value)}`}: ${message}`;
  }
}
