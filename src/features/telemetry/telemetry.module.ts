import { Module, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { AuditTrail } from '../../audit/audit-trail.js';
import { PasswordHasher } from '../../credentials/password-hasher.js';
import { MailSender } from '../../mail/sender.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Feature } from '../feature.js';
import { Telemetry } from './telemetry.js';

/** Every SDK leaves this mark when it starts. An app that has one has installed the API. */
const API_IN_USE = Symbol.for('opentelemetry.js.api.1');

/** Reports to the host's OpenTelemetry SDK. Until one has started, nothing is loaded and nothing is measured. */
@Module({ exports: [TelemetryModule] })
export class TelemetryModule implements Feature, OnModuleInit, OnModuleDestroy {
  private telemetry?: Telemetry;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly runtime: Runtime,
    private readonly audit: AuditTrail,
    private readonly hasher: PasswordHasher,
    private readonly mail: MailSender,
  ) {}

  async onModuleInit(): Promise<void> {
    // An SDK may start after the app.
    this.timer = setInterval(() => void this.startIfWanted(), 1000).unref();
    await this.startIfWanted();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
    this.runtime.observer = undefined;
    this.telemetry?.close();
  }

  private async startIfWanted(): Promise<void> {
    if (!(API_IN_USE in globalThis)) return;
    clearInterval(this.timer);
    const api = await import('@opentelemetry/api').catch(() => undefined);
    if (!api) {
      this.runtime.warnOnce('To get spans and metrics of AuthModule, add @opentelemetry/api to your dependencies.');
      return;
    }
    const backlog = {
      password_hash: (): number => this.hasher.waiting,
      mail_send: (): Promise<number> => this.mail.waiting(),
    };
    const telemetry = (this.telemetry = this.runtime.observer = new Telemetry(api, backlog));
    this.audit.listeners.add((event) => {
      telemetry.audited(event);
    });
  }
}
