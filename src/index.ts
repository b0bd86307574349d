export { AuthModule } from './auth.module.js';
export { AuthService } from './auth.service.js';
export { type AccessQuestion, PermissionsService } from './permissions.service.js';
export { AuditService } from './audit/audit.service.js';

export { Access, Auth, CurrentUser, InjectCollection, Public } from './http/guards/decorators.js';
export { addAuthSchemes } from './http/openapi/security.js';
export { allOf, anyOf } from './access/combine.js';
export { anyone, hasRole, owner, self, signedIn, signedInTo } from './access/ready-rules.js';
export { defineCollection, type DocumentOf } from './config/define-collection.js';
export { AuthUser } from './database/auth-user.entity.js';
export { typeormSchema } from './typeorm-schema.js';
export { html } from './mail/html.js';
export { AuthError, type ErrorCode } from './errors.js';

export type {
  AccessArgs,
  AccessRule,
  CollectionPermission,
  Explanation,
  FieldAccessRule,
  FieldPermissions,
  GlobalPermission,
  Permission,
  Permissions,
  Where,
} from './config/types/access.js';
export type {
  AuthConfig,
  AuthStrategy,
  CookieConfig,
  CookieOptions,
  EmailVerificationConfig,
  ForgotPasswordConfig,
  Strategy,
  VerifyConfig,
} from './config/types/auth.js';
export type { CollectionConfig, GlobalConfig } from './config/types/collection.js';
export type { FieldConfig } from './config/types/fields.js';
export type { AuditEvent, AuthModuleAsyncOptions, AuthModuleOptions, ConfigFile } from './config/types/options.js';
export type {
  BulkResult,
  CreateSessionOptions,
  EndSessionsOptions,
  ForgotPasswordOptions,
  ForgotPasswordResult,
  IdentifyOptions,
  LoginOptions,
  LoginResult,
  PaginatedDocs,
  Payload,
  PayloadMongooseDocument,
  ResetPasswordOptions,
  ResetPasswordResult,
  UnlockOptions,
  UserDocument,
  VerifyEmailOptions,
} from './config/types/payload.js';
export type { Document, PayloadRequest, TypeWithID, User } from './config/types/request.js';
