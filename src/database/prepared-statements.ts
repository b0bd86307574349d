import { createHash } from 'node:crypto';
import type { ClientBase } from 'pg';

/** A plan's memory grows with its text, so both the number and the total length are bounded. */
const MAX_STATEMENTS = 100;
const MAX_TOTAL_LENGTH = 64_000;
const MAX_LENGTH = MAX_TOTAL_LENGTH / 4;

export interface Prepared {
  name: string;
  /** Whether Postgres has it. */
  parsed: boolean;
  /** Whether its result has a table's column, whose type a migration may change. */
  returnsColumns: boolean;
}

const byClient = new WeakMap<ClientBase, PreparedStatements>();

/** What the library has prepared on one connection. The statement that was used longest ago gives way. */
export class PreparedStatements {
  /** By text, in the order of their last use. */
  private readonly kept = new Map<string, Prepared>();
  private readonly dropped: string[] = [];
  private length = 0;

  static of(client: ClientBase): PreparedStatements {
    let statements = byClient.get(client);
    if (!statements) byClient.set(client, (statements = new PreparedStatements()));
    return statements;
  }

  /** Gives `undefined` for a text that is too long to keep. */
  use(text: string): Prepared | undefined {
    if (text.length > MAX_LENGTH) return undefined;
    let statement = this.kept.get(text);
    if (!statement) {
      const name = `nca_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`;
      statement = { name, parsed: false, returnsColumns: false };
      this.length += text.length;
    }
    this.kept.delete(text);
    this.kept.set(text, statement);
    for (const oldest of this.kept.keys()) {
      if (this.kept.size <= MAX_STATEMENTS && this.length <= MAX_TOTAL_LENGTH) break;
      this.drop(oldest);
    }
    return statement;
  }

  returnsColumns(text: string): boolean {
    return this.kept.get(text)?.returnsColumns ?? false;
  }

  drop(text: string): void {
    const statement = this.kept.get(text);
    if (!statement) return;
    this.kept.delete(text);
    this.length -= text.length;
    this.dropped.push(statement.name);
  }

  dropAll(): void {
    for (const text of this.kept.keys()) this.drop(text);
  }

  /** The names that the next statement must close in Postgres. */
  takeDropped(): string[] {
    return this.dropped.splice(0);
  }
}
