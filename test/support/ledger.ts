import { Injectable } from '@nestjs/common';
import { anyone } from 'nest-collection-auth';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { startApp } from './app.js';

@Entity()
export class Entry {
  @PrimaryGeneratedColumn() id!: number;
  @Column('text', { unique: true }) text!: string;
}

@Injectable()
export class Outbox {
  readonly sent: string[] = [];
}

/** An app with an entity and a provider of the host's. A call's `context` gives the code of the hooks and rules of `notes`. */
export async function startLedger(setup = {}) {
  const given = (name) => (args) => args.req.context[name]?.(args);
  const rule = (name) => async (args) => (await given(name)(args)) ?? true;
  const events: { type: string }[] = [];
  const t = await startApp({
    typeorm: { entities: [Entry], synchronize: true },
    host: { providers: [Outbox] },
    audit: { onEvent: (event) => events.push(event) },
    collections: [
      { slug: 'users', auth: { verify: true, maxLoginAttempts: 3, useAPIKey: true }, access: { create: anyone } },
      {
        slug: 'notes',
        fields: [{ name: 'text', type: 'text' }],
        access: { create: anyone, read: rule('read'), update: rule('update') },
        hooks: { afterChange: [given('after')] },
      },
    ],
    ...setup,
  });
  const column = async (table) => (await t.sql(`select text from ${table} order by text`)).map(({ text }) => text);
  return {
    ...t,
    events,
    dataSource: t.app.get(DataSource),
    sent: t.app.get(Outbox).sent,
    note: (text, after?, options = {}) =>
      t.auth.create({ collection: 'notes', data: { text }, context: { after }, ...options }),
    stored: async () => ({ notes: await column('notes'), entries: await column('entry') }),
  };
}

export type Ledger = Awaited<ReturnType<typeof startLedger>>;
