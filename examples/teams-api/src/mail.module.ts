import { Module } from '@nestjs/common';

/** A provider of its own, so that a test can put a mailbox in its place. */
export const MAIL_TRANSPORT = Symbol('mail transport');

@Module({
  providers: [{ provide: MAIL_TRANSPORT, useFactory: () => process.env.SMTP_URL }],
  exports: [MAIL_TRANSPORT],
})
export class MailModule {}
