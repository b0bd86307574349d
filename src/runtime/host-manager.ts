import type { PoolClient } from 'pg';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { asObject } from '../config/values.js';
import { HostTransaction } from '../database/host-transaction.js';
import { ConfigError } from '../errors.js';
import { Call } from './call.js';
import { makerOf, sendInFrame, transactionInFrame } from './request-manager.js';
import type { Runtime } from './runtime.js';

/**
 * A runner of the host's that the library has joined. TypeORM tells nobody which savepoint was rolled back, or that a
 * commit did nothing, so its statements pass through here from then on.
 */
class JoinedRunner {
  private joined?: { call: Call; transaction: HostTransaction };
  private readonly connect: () => Promise<PoolClient>;

  constructor(runner: QueryRunner) {
    const { manager } = runner;
    const release = runner.release.bind(runner);
    const transaction = manager.transaction.bind(manager) as (...args: unknown[]) => Promise<unknown>;
    this.connect = runner.connect.bind(runner);
    Object.assign(runner, {
      connect: async () => this.watched(await this.connect()),
      release: async () => {
        await this.joined?.transaction.abandon();
        await release();
        await this.joined?.transaction.settled;
      },
    });
    Object.assign(manager, {
      transaction: (...args: unknown[]) => {
        const call = this.inFrame();
        return call ? transactionInFrame(call, args) : transaction(...args);
      },
    });
  }

  /** What a call that is given this runner's manager starts from. */
  parent(runtime: Runtime): Call {
    if (!this.joined?.transaction.isOpen) {
      const transaction = new HostTransaction(runtime.db, this.connect());
      this.joined = { transaction, call: new Call(runtime, { db: transaction }) };
    }
    return this.joined.call.nested();
  }

  /** Set while a rule or hook of this very transaction is what uses the runner. It must not wait for its own end. */
  private inFrame(): Call | undefined {
    const call = this.joined?.transaction.isOpen ? this.joined.call : undefined;
    return call?.nested() === call ? undefined : call;
  }

  private watched(client: PoolClient): PoolClient {
    const query = (...args: [text: unknown, values?: unknown[]]): unknown => {
      const [text, values] = args;
      const isPlain = typeof text === 'string' && args.every((arg: unknown) => typeof arg !== 'function');
      if (!isPlain || !this.joined?.transaction.isOpen) return client.query(...(args as [string]));
      const call = this.inFrame();
      return call ? sendInFrame(call, text, values) : this.joined.transaction.sendForHost(text, values);
    };
    return new Proxy(client, { get: (target, key): unknown => (key === 'query' ? query : Reflect.get(target, key)) });
  }
}

const joinedRunners = new WeakMap<QueryRunner, JoinedRunner>();

/** The call whose transaction the option `manager` stands for. The data source's own manager stands for none. */
export function joinManager(runtime: Runtime, manager: EntityManager): Call {
  // TypeORM 0.3 has only `connection`.
  const { dataSource, connection } = asObject(manager) as { dataSource?: DataSource; connection?: DataSource };
  if ((dataSource ?? connection) !== runtime.db.dataSource || typeof manager.transaction !== 'function')
    throw new ConfigError('"manager" must be an EntityManager of the data source that AuthModule uses.');
  const runner = manager.queryRunner;
  if (!runner) return new Call(runtime);
  const maker = makerOf(runner);
  if (maker) return maker.nested();
  if (runner.isReleased || !runner.isTransactionActive)
    throw new ConfigError(
      '"manager" has no open transaction. Pass the one that dataSource.transaction() gives, before it ends.',
    );
  const joined = joinedRunners.get(runner) ?? new JoinedRunner(runner);
  joinedRunners.set(runner, joined);
  return joined.parent(runtime);
}
