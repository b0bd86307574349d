const MAX_PROBLEMS = 50;
const MAX_NAMES = 50;
const MAX_ROWS_NAMED = 10;
const MAX_VALUE_LENGTH = 80;
/** A shifted row can put a hash or key in any column. */
const LOOKS_SECRET = /[\da-f]{32}|\$(2[aby]|argon2\w*)\$/i;

export interface Problem {
  row: number;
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

function describe({ row, column, value, message }: Problem): string {
  const where = column === undefined ? '' : `, column ${show(column)}`;
  return `Row ${row}${where}${value === undefined ? '' : `, value ${show(value)}`}: ${message}`;
}

/** What an import has to say. Its size does not grow with the file. */
export class Report {
  readonly limit = MAX_PROBLEMS;
  total = 0;
  private readonly problems: Problem[] = [];
  private readonly plainNotes = new Set<string>();
  private readonly rowNotes = new Map<string, { rows: number[]; total: number }>();
  private readonly columnNotes = new Map<string, Set<string>>();

  /** Keeps the problems of the earliest rows. */
  problem(problem: Problem): void {
    this.total += 1;
    this.problems.splice(this.problems.findLastIndex(({ row }) => row <= problem.row) + 1, 0, problem);
    this.problems.splice(MAX_PROBLEMS);
  }

  note(text: string): void {
    this.plainNotes.add(text);
  }

  noteRow(text: string, row: number): void {
    const entry = this.rowNotes.get(text) ?? { rows: [], total: 0 };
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
      return `${total === 1 ? 'Row' : 'Rows'} ${rows.join(', ')}${more}: ${text}`;
    });
    return [...this.plainNotes, ...columns, ...rows];
  }

  problemLines(): string[] {
    const rest = this.total - this.problems.length;
    return [...this.problems.map(describe), ...(rest > 0 ? [`… and ${count(rest, 'more problem')}.`] : [])];
  }
}
