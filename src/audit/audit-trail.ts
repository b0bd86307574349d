import { Injectable } from '@nestjs/common';
import type { Model, Values } from '../config/model.js';
import type { AuditEvent, AuditEventType } from '../config/types/options.js';
import type { ID } from '../config/types/request.js';
import { decodeRow } from '../database/columns.js';
import { describeError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import { Runtime } from '../runtime/runtime.js';
import { auditModel } from './audit-model.js';

export type AuditListener = (event: AuditEvent) => unknown;

@Injectable()
export class AuditTrail {
  readonly model: Model;
  readonly listeners = new Set<AuditListener>();

  constructor(private readonly runtime: Runtime) {
    this.model = auditModel(runtime.db.tables);
    if (runtime.settings.audit.onEvent) this.listeners.add(runtime.settings.audit.onEvent);
  }

  /** Joins the call's transaction, so an event is kept exactly when its change is. `data` never holds a secret. */
  async record(call: Call, type: AuditEventType, about: { model: Model; id?: ID }, data: Values = {}): Promise<void> {
    const { user, http } = call;
    const actor = user?._impersonator ?? user;
    const details = user?._impersonator ? { ...data, actingAs: { collection: user.collection, id: user.id } } : data;
    const [row = {}] = await call.db.query(
      `insert into ${this.model.table.name} (type, collection, user_id, actor_collection, actor_id, ip, data)
       values ($1, $2, $3, $4, $5, $6, $7) returning id, type, collection, user_id, actor_collection, actor_id, ip, data, created_at`,
      [type, about.model.slug, about.id, actor?.collection, actor?.id, http?.ip?.slice(0, 64), JSON.stringify(details)],
      true,
    );
    call.db.afterCommit(() => {
      for (const listener of this.listeners)
        void this.tell(listener, decodeRow(this.model, row) as unknown as AuditEvent);
    });
  }

  private async tell(listener: AuditListener, event: AuditEvent): Promise<void> {
    try {
      await listener(event);
    } catch (error) {
      this.runtime.logger.error(`An audit listener failed: ${describeError(error)}`);
    }
  }
}
