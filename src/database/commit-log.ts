/** Only for finding the words of a transaction's own statements, which hold no quoted text. */
export const withoutComments = (sql: string): string => sql.replace(/--.*|\/\*[^]*?\*\//g, ' ');

/** Follows a transaction that the host runs, by its statements, and keeps the tasks that no rollback has undone. */
export class CommitLog {
  readonly tasks: (() => void)[] = [];
  /** Each savepoint that was made since the log began, with the number of tasks before it. */
  private readonly savepoints: { name: string; tasks: number }[] = [];

  /** `commands` are Postgres's own names for what it did. Gives whether it committed, once the transaction has ended. */
  follow(sql: string, commands: string[]): boolean | undefined {
    if (!commands.some((command) => /^(SAVEPOINT|RELEASE|ROLLBACK|COMMIT)$/.test(command))) return undefined;
    const statements = withoutComments(sql)
      .toLowerCase()
      .split(';')
      .filter((statement) => statement.trim());
    for (const [index, command] of commands.entries()) {
      // Statements that cannot be told apart are taken to roll back to before the log began.
      const words = statements.length === commands.length ? (statements[index] ?? '').trim().split(/\s+/) : ['to'];
      const name = (words.at(-1) ?? '').replaceAll('"', '');
      const position = this.savepoints.findLastIndex((savepoint) => savepoint.name === name);
      if (command === 'SAVEPOINT') this.savepoints.push({ name, tasks: this.tasks.length });
      else if (command === 'RELEASE') this.savepoints.length = Math.max(position, 0);
      else if (command === 'ROLLBACK' && words.includes('to')) {
        this.tasks.length = this.savepoints[position]?.tasks ?? 0;
        this.savepoints.length = position + 1;
      }
      // Postgres answers the commit of a failed transaction with ROLLBACK.
      else if (command === 'COMMIT' || command === 'ROLLBACK') return command === 'COMMIT';
    }
    return undefined;
  }
}
