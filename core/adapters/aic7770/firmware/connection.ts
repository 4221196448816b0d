/** The firmware from the idle loop to bus free: selection, reselection, and finding the SCB. It starts at address 0. */
export const CONNECTION = `
LISTEN = ENRSELI | ENAUTOATNP
LUN_BITS = 0x3f

; The two channels take turns, so that neither can lock the other out.
idle:       test  Ram.twin, 0xff jz poll
            xor   SBLKCTL, SELBUS1
poll:       mvi   SCSISEQ, LISTEN
            test  SSTAT0, SELDI jnz reselected
            test  QINCNT, 0xff jz idle

; Whenever it has paused us, the driver may take back what is queued.
            or    SEQCTL, PAUSEDIS
            test  QINCNT, 0xff jnz take
            and   SEQCTL, ~PAUSEDIS
            jmp   idle
take:       mov   SCBPTR, QINFIFO
            mvi   Scb.state, State.selecting
            and   SEQCTL, ~PAUSEDIS
            and   A, SELBUS1, Scb.target
            and   SINDEX, SELWIDE, SBLKCTL
            or    SBLKCTL, A, SINDEX
            and   A, TID, Scb.target
            or    SCSIID, A, Ram.ownId
            mvi   SCSISEQ, LISTEN | ENSELO | ENAUTOATNO
selecting:  test  SSTAT0, SELDO jnz selected
            test  SSTAT1, SELTO jnz no_target
            test  SSTAT0, SELDI jz selecting

; A target has come first. Our SCB goes back to the head of the queue, by way of its tail.
            mvi   SCSISEQ, LISTEN
            or    SEQCTL, PAUSEDIS
            mvi   Scb.state, State.queued
            mov   SINDEX, QINCNT
            mov   QINFIFO, SCBPTR
rotate:     cmp   SINDEX, 0 je rotated
            mov   QINFIFO, QINFIFO
            dec   SINDEX
            jmp   rotate
rotated:    and   SEQCTL, ~PAUSEDIS

reselected: mvi   CLRSINT1, CLRATNO
            and   A, SELBUS1, SBLKCTL
            and   SINDEX, TID, SELID
            or    Ram.target, A, SINDEX
            mvi   Ram.tag, UNIDENTIFIED
            call  begin
            jmp   connected

no_target:  mvi   SCSISEQ, LISTEN
            mvi   CLRSINT1, CLRSELTIMO
            mvi   Scb.state, State.noTarget
            mov   QOUTFIFO, SCBPTR
            jmp   notify

selected:   mvi   SCSISEQ, LISTEN
            mov   Ram.target, Scb.target
            call  begin
            call  adopt
            mov   Ram.out, Scb.identify
            mov   Ram.out + 1, Scb.tagType
            mov   Ram.out + 2, Scb.tag
            mvi   Ram.outLength, 1
            cmp   Scb.tagType, 0 je connected
            mvi   Ram.outLength, 3

; BUSFREE has just been cleared, so it would not tell of a target that has gone already.
connected:  test  SSTAT0, SELDO | SELDI jnz next
bus_free:   cmp   Ram.parting, State.done je done
            cmp   Ram.parting, State.disconnected je disconnected
            mvi   INTSTAT, Call.busFree
            jmp   idle

disconnected:
            mvi   Scb.state, State.disconnected
            cmp   Ram.notify, 0 je idle
notify:     mvi   INTSTAT, CMDCMPLT
            jmp   idle

; Once it is in QOUTFIFO, the page is the driver's.
done:       mvi   Scb.state, State.done
            mov   A, Scb.status
            mov   QOUTFIFO, SCBPTR
            cmp   A, 0 je notify
            mvi   INTSTAT, Call.badStatus
            jmp   idle

begin:      mvi   CLRSINT1, CLRBUSFREE | CLRSCSIPERR
            mvi   SXFRCTL0, SPIOEN | CLRCHN
            mvi   Ram.outLength, 0
            mvi   Ram.outSent, 0
            mvi   Ram.complaint, 0
            mvi   Ram.parting, 0
            mvi   Ram.flags, 0
            mvi   Ram.phase, PhaseBits.none
            and   A, SELBUS1, Ram.target
            shr   SINDEX, Ram.target, 4
            or    SINDEX, A
            add   SINDEX, Ram.rates
            mov   SCSIRATE, SINDIR ret

; Whenever it has paused us, the driver may move a disconnected SCB out to host memory.
need_scb:   test  Ram.flags, Flag.hasScb jnz return
            or    SEQCTL, PAUSEDIS
            mvi   SCBPTR, 0
search:     cmp   Scb.state, State.disconnected jne miss
            mov   A, Ram.tag
            cmp   Scb.tag, A jne miss
            mov   A, Ram.target
            cmp   Scb.target, A jne miss
            and   A, LUN_BITS, Scb.identify
            cmp   Ram.lun, A je adopt
miss:       inc   SCBPTR
            cmp   SCBPTR, SCB_PAGES jne search
            and   SEQCTL, ~PAUSEDIS
            mvi   INTSTAT, Call.missingScb
adopt:      mvi   Scb.state, State.connected
            and   SEQCTL, ~PAUSEDIS
            or    Ram.flags, Flag.hasScb
            jmp   restore
`;
