import { Controller, Get, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  Access,
  addAuthSchemes,
  anyone,
  Auth,
  AuthModule,
  AuthService,
  CurrentUser,
  defineCollection,
  type DocumentOf,
  InjectCollection,
  owner,
  type PayloadRequest,
  PermissionsService,
  Public,
  type User,
} from 'nest-collection-auth';
import { Column, Entity, PrimaryGeneratedColumn, Repository } from 'typeorm';

const Users = defineCollection({
  slug: 'users',
  auth: { verify: true },
  access: { create: anyone },
  fields: [
    { name: 'name', type: 'text', required: true },
    ...(process.env.WITH_PLAN ? [{ name: 'plan', type: 'text', defaultValue: 'free', index: true } as const] : []),
  ],
});

const Notes = defineCollection({
  slug: 'notes',
  idType: 'uuid',
  access: { create: owner('author'), read: owner('author') },
  fields: [
    { name: 'author', type: 'relationship', relationTo: 'users' },
    { name: 'meta', type: 'group', fields: [{ name: 'stars', type: 'number' }] },
  ],
});

@Entity('invoices')
class Invoice {
  @PrimaryGeneratedColumn() id!: number;
  @Column() customer!: number;
}

@Controller('reports')
class ReportsController {
  constructor(
    @InjectCollection('users') private readonly users: Repository<DocumentOf<typeof Users>>,
    @InjectRepository(Invoice) private readonly invoices: Repository<Invoice>,
    private readonly auth: AuthService,
    private readonly permissions: PermissionsService,
  ) {}

  @Get('mine')
  @Auth('users')
  async mine(@CurrentUser() user: User): Promise<string[]> {
    const row = await this.users.findOneByOrFail({ id: Number(user.id) });
    const doc = await this.auth.findByID({ collection: Users, id: user.id });
    // @ts-expect-error The document's type comes from its fields, and is not `any`.
    doc.name satisfies number;
    return [row.name, doc.name];
  }

  @Get('invoices')
  @Access('invoices', 'read', { scoped: true })
  async list(@Req() req: PayloadRequest): Promise<Invoice[]> {
    // @ts-expect-error A request has Express's types, and is not `any`.
    req.method satisfies number;
    const query = this.invoices.createQueryBuilder('invoice');
    await this.permissions.scope(query, { collection: 'invoices', operation: 'read', req });
    return query.where('invoice.id > 0').orWhere('true').getMany();
  }
}

@WebSocketGateway()
class ChatGateway {
  @SubscribeMessage('bare')
  bare(): string {
    return 'served';
  }

  @SubscribeMessage('open')
  @Public()
  open(): string {
    return 'served';
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'postgres',
      url: process.env.DATABASE_URL,
      autoLoadEntities: true,
      synchronize: true,
    }),
    TypeOrmModule.forFeature([Invoice]),
    AuthModule.forRoot({
      secret: 'made-up-test-secret-0123456789abcdef',
      serverURL: `http://127.0.0.1:${process.env.PORT}`,
      globalGuard: true,
      email: { transport: process.env.SMTP_URL ?? '', from: 'auth@example.test' },
    }),
    AuthModule.forCollection(Users),
    AuthModule.forCollection(Notes),
    AuthModule.forCollection({ slug: 'invoices', entity: Invoice, access: { read: owner('customer') } }),
  ],
  controllers: [ReportsController],
  providers: [ChatGateway],
})
class AppModule {}

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(AppModule);
  SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, addAuthSchemes(new DocumentBuilder()).build()));
  await app.listen(Number(process.env.PORT), '127.0.0.1');
}

void bootstrap();
