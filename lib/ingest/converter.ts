export { UNCONVERTED } from './failures.ts'
