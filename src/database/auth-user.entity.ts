import { Column, Index } from 'typeorm';

const secret = (name: string, type: 'text' | 'integer' | 'timestamptz'): PropertyDecorator =>
  Column({ name, type, nullable: true, select: false });

/** The account columns, for a host that has a user entity of its own. That entity declares its primary key. */
export abstract class AuthUser {
  /** Lower-case: sign-in compares it as it is stored. */
  @Column({ name: 'email', type: 'text', nullable: true, unique: true })
  email!: string;

  @Column({ name: '_verified', type: 'boolean', nullable: true })
  _verified?: boolean | null;

  @Column({ name: 'enable_api_key', type: 'boolean', nullable: true })
  enableAPIKey?: boolean | null;

  @Index({ unique: true })
  @secret('api_key', 'text')
  apiKey?: string | null;

  @secret('hash', 'text')
  hash?: string | null;

  @secret('salt', 'text')
  salt?: string | null;

  @secret('login_attempts', 'integer')
  loginAttempts?: number | null;

  @secret('lock_until', 'timestamptz')
  lockUntil?: Date | null;

  @Index()
  @secret('reset_password_token', 'text')
  resetPasswordToken?: string | null;

  @secret('reset_password_expiration', 'timestamptz')
  resetPasswordExpiration?: Date | null;

  @Index()
  @secret('_verification_token', 'text')
  _verificationToken?: string | null;

  @secret('_verification_expiration', 'timestamptz')
  _verificationExpiration?: Date | null;

  @secret('_pending_email', 'text')
  _pendingEmail?: string | null;
}
