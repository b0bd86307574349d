export { AuthModule } from './auth.module.js';
export { AuthService } from './auth.service.js';
export { type AccessQuestion, PermissionsService } from './permissions.service.js';
export { UserAdminService } from './user-admin.service.js';
export { MembersService } from './features/members/members.service.js';
export { AuditService } from './audit/audit.service.js';

export { Access, Auth, CurrentUser, InjectCollection, Public, RecentSignIn } from './http/guards/decorators.js';
export { RouteGuard } from './http/guards/guard.js';
export { isLibraryRoute } from './http/guards/marks.js';
export { addAuthSchemes } from './http/openapi/security.js';
export { allOf, anyOf } from './access/combine.js';
export { anyone, hasRole, owner, self, signedIn, signedInTo } from './access/ready-rules.js';
export { provedWithin } from './access/recent-proof.js';
export { memberOf } from './features/members/member-of.js';
export { defineCollection, type DocumentOf } from './config/define-collection.js';
export { AuthUser } from './database/auth-user.entity.js';
export { typeormSchema } from './typeorm-schema.js';
export { html } from './mail/html.js';
export { AuthError, type ErrorCode } from './errors.js';

export type { AuditListener } from './audit/audit-trail.js';
export type { Entities } from './database/schema/attach.js';
export type { AccessOptions } from './http/guards/marks.js';
// All of them, since a host's declarations must be able to name whatever the compiler infers.
export type * from './config/types/access.js';
export type * from './config/types/auth.js';
export type * from './config/types/collection.js';
export type * from './config/types/fields.js';
export type * from './config/types/members.js';
export type * from './config/types/options.js';
export type * from './config/types/paging.js';
export type * from './config/types/payload.js';
export type * from './config/types/providers.js';
export type * from './config/types/request.js';
export type * from './config/types/user-admin.js';
