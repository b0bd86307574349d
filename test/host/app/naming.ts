import { DefaultNamingStrategy } from 'typeorm';
import { snakeCase } from 'typeorm/util/StringUtils.js';

/** The snake-case strategy that many TypeORM apps have. */
export class SnakeNaming extends DefaultNamingStrategy {
  override columnName(property: string, custom: string | undefined, prefixes: string[]) {
    return [...prefixes.map(snakeCase), custom ?? snakeCase(property)].join('_');
  }

  override joinColumnName(relation: string, column: string) {
    return snakeCase(`${relation}_${column}`);
  }

  override joinTableColumnName(table: string, property: string, column?: string) {
    return snakeCase(`${table}_${column ?? property}`);
  }
}
