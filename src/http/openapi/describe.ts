import {
  ApiBody,
  ApiExcludeEndpoint,
  ApiExtraModels,
  ApiHeader,
  ApiOperation,
  ApiParam,
  ApiQuery,
  ApiResponse,
  ApiSecurity,
} from '@nestjs/swagger';
import { isAuthModel } from '../../config/model.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { ACCESS_OPERATIONS, APP_OPERATIONS } from './access-operations.js';
import { ACCOUNT_OPERATIONS } from './account-operations.js';
import { Components } from './components.js';
import { DOCUMENT_OPERATIONS } from './document-operations.js';
import { errorReplies } from './error-replies.js';
import type { Operation, Parameter } from './operation.js';
import { TEXT } from './schema.js';
import { SIGN_IN_OPERATIONS } from './sign-in-operations.js';

const OF_ANY_MODEL = { ...DOCUMENT_OPERATIONS, ...ACCESS_OPERATIONS };
const OF_AUTH_MODELS = { ...SIGN_IN_OPERATIONS, ...ACCOUNT_OPERATIONS };

/** The endpoints that each auth feature brings. */
const FEATURES = {
  local: ['firstRegister', 'login', 'forgotPassword', 'resetPassword', 'changePassword', 'unlock'],
  verify: ['verify', 'resendVerification'],
  useAPIKey: ['createKey', 'listKeys', 'revokeKey'],
  totp: ['totpLogin', 'enrollTotp', 'confirmTotp', 'disableTotp', 'clearUserTotp'],
};

const isTurnedOff = ({ name, model }: Endpoint): boolean =>
  Object.entries(FEATURES).some(
    ([feature, names]) => names.includes(name) && !model?.auth?.[feature as keyof typeof FEATURES],
  );

/** The empty requirement is OpenAPI's way to say that a credential is optional. */
const SECURITY: Record<Operation['caller'], Parameters<typeof ApiSecurity>[0][]> = {
  anyone: [],
  session: ['bearer', 'cookie'],
  admin: ['bearer', 'cookie', 'apiKey'],
  rules: ['bearer', 'cookie', 'apiKey', {}],
};

/** Gives a function that makes the Swagger decorators of each endpoint of one app. */
export function endpointDescriber(runtime: Runtime): (endpoint: Endpoint) => MethodDecorator[] {
  const components = new Components();
  return (endpoint) => {
    if (isTurnedOff(endpoint)) return [ApiExcludeEndpoint()];
    const operation = operationOf(runtime, components, endpoint);
    const { summary, description, caller, parameters = [], body } = operation;
    const tag = endpoint.model?.slug ?? 'access';
    return [
      // Unlike `ApiTags`, this replaces the tag that Swagger makes from the controller's name.
      ApiOperation({ tags: [tag], operationId: operationId(tag, endpoint), summary, description }),
      ...SECURITY[caller].map((requirement) => ApiSecurity(requirement)),
      ...parameters.map(parameterDecorator),
      ...(body ? [bodyDecorator(body)] : []),
      replyDecorator(operation),
      ...errorReplies(components, operation),
      ApiExtraModels(...components.takeNew()),
    ];
  };
}

function operationOf({ settings, registry }: Runtime, components: Components, { name, model }: Endpoint): Operation {
  const operation = !model
    ? APP_OPERATIONS[name]?.({ model: registry, settings, components })
    : (OF_ANY_MODEL[name]?.({ model, settings, components }) ??
      (isAuthModel(model) ? OF_AUTH_MODELS[name]?.({ model, settings, components }) : undefined));
  return operation ?? { summary: name, caller: 'rules' };
}

/** Generated clients name their methods after it, so it must not change: `users_login`, `users_providerStart_google`. */
function operationId(tag: string, { name, path }: Endpoint): string {
  const strategy = name.startsWith('provider') ? path.split('/')[3] : undefined;
  return [tag, name, strategy].filter(Boolean).join('_');
}

function parameterDecorator({ in: place, ...parameter }: Parameter): MethodDecorator {
  if (place === 'header') return ApiHeader(parameter);
  return place === 'path' ? ApiParam(parameter) : ApiQuery(parameter);
}

function bodyDecorator({ schema, examples }: NonNullable<Operation['body']>): MethodDecorator {
  const entries = Object.entries(examples).map(([name, value]) => [name, { value }] as const);
  return ApiBody({ schema, examples: Object.fromEntries(entries) });
}

function replyDecorator({ status = 200, reply }: Operation): MethodDecorator {
  if (!reply) return ApiResponse({ status, description: 'A redirect.', headers: { Location: { schema: TEXT } } });
  return ApiResponse({ status, description: status === 201 ? 'Created.' : 'Done.', schema: reply });
}
