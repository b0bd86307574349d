import { AuthUser } from 'nest-collection-auth';
import {
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  UpdateDateColumn,
  VersionColumn,
} from 'typeorm';

/** No collection. */
@Entity()
export class Company {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column() name!: string;
  @Column({ default: false }) suspended!: boolean;
}

/** The user entity that the host had before, with the column of its old login. */
@Entity()
export class Member extends AuthUser {
  @PrimaryGeneratedColumn('uuid') memberKey!: string;
  @Column({ default: '' }) displayName!: string;
  @Column({ default: 'clerk' }) role!: string;
  @Column({ type: 'text', nullable: true }) password!: string | null;
  @Column({ type: 'uuid', nullable: true }) companyId!: string;
  @ManyToOne(() => Company) company!: Company;
}

@Entity()
export class Tag {
  @PrimaryColumn() code!: string;
}

export class Address {
  @Column({ type: 'text', nullable: true }) cityName!: string;
  @Column({ type: 'text', nullable: true }) doorCode!: string;
}

const cents = { to: (amount?: number) => amount && Math.round(amount * 100), from: (stored: number) => stored / 100 };
const yesNo = { to: (flag?: boolean) => (flag ? 'Y' : 'N'), from: (stored: string) => stored === 'Y' };
const asNumber = { to: (value: unknown) => value, from: (stored: string | null) => stored && Number(stored) };

@Entity()
export class Invoice {
  @PrimaryGeneratedColumn({ type: 'bigint' }) invoiceNo!: string;
  @Column({ length: 20 }) title!: string;
  @Column({ type: 'enum', enum: ['draft', 'sent'], default: 'draft' }) status!: string;
  @Column({ type: 'numeric', precision: 10, scale: 2, default: 0 }) total!: string;
  @Column({ type: 'integer', default: 0, transformer: cents }) fee!: number;
  @Column({ type: 'char', default: 'N', transformer: yesNo }) paid!: boolean;
  @Column({ type: 'bigint', nullable: true, transformer: asNumber }) bytes!: number;
  @Column({ type: 'text', array: true, default: '{}' }) labels!: string[];
  @Column({ type: 'date', nullable: true }) dueOn!: string;
  @Column({ type: 'jsonb', nullable: true }) extra!: object;
  @Column({ default: 'for staff only' }) internalNote!: string;
  /** Named like a word of SQL. */
  @Column({ default: 'post' }) from!: string;
  @Column(() => Address) billing!: Address;
  @Column({ type: 'uuid', nullable: true }) companyId!: string;
  @ManyToOne(() => Company) company!: Company;
  @ManyToOne(() => Member) issuedBy!: Member;
  @OneToMany(() => Line, (line) => line.invoice) lines!: Line[];
  @ManyToMany(() => Tag) @JoinTable() tags!: Tag[];
  @CreateDateColumn() issuedAt!: Date;
  @UpdateDateColumn() changedAt!: Date;
  @DeleteDateColumn() removedAt!: Date;
  @VersionColumn() revision!: number;
}

@Entity()
export class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Column() product!: string;
  @ManyToOne(() => Invoice, (invoice) => invoice.lines) invoice!: Relation<Invoice>;
  @DeleteDateColumn() removedAt!: Date;
}

/** Relates to a generated collection. */
@Entity()
export class Visit {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne('customers') customer!: { id: number; email?: string };
}
