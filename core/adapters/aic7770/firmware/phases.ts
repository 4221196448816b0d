/** The firmware's way through the information transfer phases, with the status and the messages. */
export const PHASES = `
TASK_COMPLETE = 0x00
SAVE_DATA_POINTER = 0x02
RESTORE_POINTERS = 0x03
DISCONNECT = 0x04
INITIATOR_DETECTED_ERROR = 0x05
NO_OPERATION = 0x08
MESSAGE_PARITY_ERROR = 0x09
SIMPLE_TAG = 0x20
IGNORE_WIDE_RESIDUE = 0x23
IDENTIFY = 0x80

acknowledge:
            mov   NONE, SCSIDATL
next:       test  Ram.flags, Flag.hasScb jz wait
            test  Scb.control, Control.callHost jz wait
            and   Scb.control, ~Control.callHost
            mvi   INTSTAT, Call.messageOut
            call  attention
wait:       test  SSTAT1, BUSFREE | REQINIT jz next
            test  SSTAT1, BUSFREE jnz bus_free
            mvi   Ram.parting, 0
            and   A, PhaseBits.mask, SCSISIGI
            test  A, MSGI jnz known
            test  Ram.flags, Flag.hasScb jnz known
            call  need_scb
            jmp   next

known:      cmp   Ram.phase, A je same_phase
            cmp   Ram.phase, PhaseBits.messageOut jne new_phase
            mvi   Ram.complaint, 0
new_phase:  mov   Ram.phase, A
            mov   SCSISIGO, A
            mvi   Ram.inCount, 0
            mov   Ram.outFirst, Ram.outSent
            cmp   A, PhaseBits.messageOut je message_out
            jmp   dispatch
same_phase: cmp   A, PhaseBits.messageOut je message_again
            cmp   A, PhaseBits.command je overrun
dispatch:   call  attention
            cmp   Ram.phase, PhaseBits.messageIn je message_in
            cmp   Ram.phase, PhaseBits.command je command
            test  Ram.phase, CDI | MSGI jz data
            cmp   Ram.phase, PhaseBits.status jne overrun

            test  SSTAT1, SCSIPERR jz status
            mvi   INITIATOR_DETECTED_ERROR call complain
            jmp   acknowledge
status:     mov   Scb.status, SCSIBUSL
            test  Scb.control, Control.damaged jnz acknowledge
            call  save
            jmp   acknowledge

; A target that stays in the phase after the last byte wants all of them again.
message_again:
            mov   A, Ram.outLength
            cmp   Ram.outSent, A jne message_out
            mov   Ram.outSent, Ram.outFirst
            or    Ram.flags, Flag.resent
            call  attention
message_out:
            cmp   Ram.complaint, 0 jne complaint
            mov   A, Ram.outLength
            cmp   Ram.outSent, A je nothing
            add   SINDEX, Ram.out, Ram.outSent
            inc   Ram.outSent
            cmp   Ram.outSent, A jne send
            jmp   send_last
nothing:    mvi   Ram.complaint, NO_OPERATION
complaint:  mvi   SINDEX, Ram.complaint
send_last:  mvi   CLRSINT1, CLRATNO
send:       mov   SCSIDATL, SINDIR
            jmp   next

; After a parity error the rest of the phase counts for nothing. The target will send the whole message again.
message_in: test  SSTAT1, SCSIPERR jz sound
            mvi   MESSAGE_PARITY_ERROR call complain
sound:      cmp   Ram.complaint, MESSAGE_PARITY_ERROR je acknowledge
            cmp   Ram.inCount, 0 jne later_byte
            mov   Ram.inFirst, SCSIBUSL
            test  Ram.inFirst, IDENTIFY jnz identify
            cmp   Ram.inFirst, SIMPLE_TAG je more
            call  need_scb
            cmp   Ram.inFirst, TASK_COMPLETE je complete
            cmp   Ram.inFirst, DISCONNECT je disconnect
            cmp   Ram.inFirst, SAVE_DATA_POINTER je save_message
            cmp   Ram.inFirst, IGNORE_WIDE_RESIDUE je more
            cmp   Ram.inFirst, RESTORE_POINTERS jne ask_driver
            call  restore
            jmp   acknowledge

later_byte: cmp   Ram.inFirst, SIMPLE_TAG je tag
            cmp   Ram.inFirst, IGNORE_WIDE_RESIDUE jne ask_driver
            call  step_back
            jmp   whole
tag:        mov   Ram.tag, SCSIBUSL
            call  need_scb
whole:      mvi   Ram.inCount, 0
            jmp   acknowledge

; The driver keeps inCount. Its answer needs ATN before the ACK.
ask_driver: mvi   INTSTAT, Call.messageIn
            call  attention
            jmp   acknowledge

more:       inc   Ram.inCount
            jmp   acknowledge

identify:   and   Ram.lun, LUN_BITS, Ram.inFirst
            mvi   Ram.tag, UNTAGGED
            jmp   acknowledge

complete:   mvi   Ram.parting, State.done
            jmp   acknowledge

disconnect: mvi   Ram.parting, State.disconnected
            jmp   acknowledge

save_message:
            test  Scb.control, Control.damaged jz unspoiled
            or    Scb.control, Control.spoiled
unspoiled:  call  save
            jmp   acknowledge

; SINDEX is the message.
complain:   mov   Ram.complaint, SINDEX
            mvi   CLRSINT1, CLRSCSIPERR
            or    SCSISIGO, ATNO, Ram.phase ret

; Raises ATN if a message waits.
attention:  mov   A, Ram.outLength
            cmp   Ram.outSent, A je return
            or    SCSISIGO, ATNO, Ram.phase
return:     ret
`;
