import { Injectable } from '@nestjs/common';
import type { ObjectLiteral, QueryBuilder } from 'typeorm';
import { answer, explain, isYes, parseOperation, type Question } from './access/explain.js';
import { scopeQuery } from './access/scope.js';
import { permissionsTree } from './access/tree.js';
import { Callers } from './accounts/callers/callers.js';
import type { Explanation, Operation, Permissions } from './config/types/access.js';
import type { Caller } from './config/types/payload.js';
import type { ID } from './config/types/request.js';
import { redact } from './documents/redact.js';
import type { Call } from './runtime/call.js';
import { Runtime } from './runtime/runtime.js';

export interface AccessQuestion extends Caller {
  /** The slug of a collection or a global. */
  collection: string;
  operation: Operation;
  id?: ID;
  /** What the rule gets as `data`. */
  data?: Record<string, unknown>;
}

type Reader = Omit<AccessQuestion, 'operation' | 'id' | 'data'>;

/** Asks the rules without doing anything. Its calls are never trusted: with no `req` or `user`, they are anonymous. */
@Injectable()
export class PermissionsService {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
  ) {}

  async getPermissions(caller: Caller = {}): Promise<Permissions> {
    return permissionsTree(await this.callFor(caller));
  }

  /** With no `id`, a rule that gives a filter is a no: use `scope` to apply it. */
  async can(question: AccessQuestion): Promise<boolean> {
    return isYes(await answer(await this.callFor(question), this.parse(question)));
  }

  /** Which rule decides, the filter that it gives, and whether the document matches. */
  async explain(question: AccessQuestion): Promise<Explanation> {
    return explain(await this.callFor(question), this.parse(question));
  }

  /**
   * Limits a query builder to the rows that the rule allows, whatever is added to it later. A denial throws a 403.
   * With `joins`, each joined collection's read rule goes into its `ON`.
   */
  async scope<Query extends QueryBuilder<ObjectLiteral>>(
    query: Query,
    question: Omit<AccessQuestion, 'id' | 'data'> & { joins?: boolean },
  ): Promise<Query> {
    await scopeQuery(query, question.joins, async () => ({
      ...this.parse(question),
      call: await this.callFor(question),
    }));
    return query;
  }

  /** Plain copies of TypeORM entities, with only the rows, fields and loaded relations that the caller may read. */
  redact<Entity extends object>(entities: readonly Entity[], reader: Reader): Promise<Partial<Entity>[]>;
  redact<Entity extends object>(entity: Entity, reader: Reader): Promise<Partial<Entity>>;
  redact<Entity extends object>(entity: Entity | null, reader: Reader): Promise<Partial<Entity> | null>;
  async redact(given: unknown, reader: Reader): Promise<unknown> {
    return redact(await this.callFor(reader), this.runtime.registry.get(reader.collection), given);
  }

  private callFor(caller: Caller): Promise<Call> {
    return this.callers.forOptions({ ...caller, overrideAccess: false });
  }

  private parse(question: AccessQuestion): Question {
    const model = this.runtime.registry.get(question.collection);
    return { model, operation: parseOperation(model, question.operation), id: question.id, data: question.data };
  }
}
