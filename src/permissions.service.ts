import { Injectable } from '@nestjs/common';
import type { ObjectLiteral, QueryBuilder } from 'typeorm';
import { answer, explain, isYes, parseOperation, type Question } from './access/explain.js';
import { scopeQuery } from './access/scope.js';
import { permissionsTree } from './access/tree.js';
import { Callers } from './accounts/callers/callers.js';
import type { Explanation, Operation, Permissions } from './config/types/access.js';
import type { Caller } from './config/types/payload.js';
import type { ID } from './config/types/request.js';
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

  /** Limits a query builder to the rows that the rule allows, whatever is added to it later. A denial throws a 403. */
  async scope<Query extends QueryBuilder<ObjectLiteral>>(
    query: Query,
    question: Omit<AccessQuestion, 'id' | 'data'>,
  ): Promise<Query> {
    await scopeQuery(query, async () => ({ ...this.parse(question), call: await this.callFor(question) }));
    return query;
  }

  private callFor(caller: Caller): Promise<Call> {
    return this.callers.forOptions({ ...caller, overrideAccess: false });
  }

  private parse(question: AccessQuestion): Question {
    const model = this.runtime.registry.get(question.collection);
    return { model, operation: parseOperation(model, question.operation), id: question.id, data: question.data };
  }
}
