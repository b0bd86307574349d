import type { DataSource, QueryRunner } from 'typeorm';
import { qualified } from '../../sql.js';
import { dataSourceOf, type LibraryTables, schemaOf } from '../library-tables.js';

export const contestedTable = (dataSource: DataSource): string =>
  qualified(schemaOf(dataSource), 'nca_contested_addresses');

/** The unverified accounts whose address was claimed with a second password. */
export const contestedAddresses = (_tables: LibraryTables, runner: QueryRunner): string => `
  create table ${contestedTable(dataSourceOf(runner))} (
    collection text not null,
    user_id text not null,
    created_at timestamptz not null default now(),
    primary key (collection, user_id)
  );
`;
